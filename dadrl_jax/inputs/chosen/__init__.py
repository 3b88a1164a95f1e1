"""The sites that --open, --keep, --barred and --hardened choose: by id, or by position."""
