"""`softrod benchmark`: our parts and their peers, side by side in one run on one core."""
