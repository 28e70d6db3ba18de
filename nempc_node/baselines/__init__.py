"""Controllers to compare with, which know only the statics of the arm."""
