"""Everything between a command and the wrench on a section: delay, lag, hose and the fitted map."""
