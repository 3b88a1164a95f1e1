"""The methods that a user names: a problem goes in, and a solution comes out."""
