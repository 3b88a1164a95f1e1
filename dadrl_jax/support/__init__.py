"""What every other folder leans on: errors, files, progress, cores, HiGHS and the compilation caches."""
