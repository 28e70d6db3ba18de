"""A webcam and printed AprilTags as the tracker. All but `settings` need the extra `camera`."""
