"""`softrod margins`: how far a bench may differ from its model before the loop fails."""
