"""The lanes that try xpimd on a stock Debian system, as a new user would."""
