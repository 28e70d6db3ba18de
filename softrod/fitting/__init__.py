"""From logs to a robot file and its report. The fit itself is `cosserat_model.identification`."""
