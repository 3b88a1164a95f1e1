"""The interactive map: one page that works offline."""
