"""Flags to calls, errors to messages."""
