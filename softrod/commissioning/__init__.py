"""`softrod commission`: from a rough robot file and a bench to a loop that tracks."""
