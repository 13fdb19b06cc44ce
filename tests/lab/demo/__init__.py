"""Run it with `sudo make demo`."""
