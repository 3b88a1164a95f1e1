"""Pictures and maps of problems and solutions."""
