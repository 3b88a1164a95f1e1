"""The networks of format version 1. They open old weights and resume old runs: never edit them."""
