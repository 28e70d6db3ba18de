"""What the nodes share: topic names, QoS, message conversion, parameters, diagnostics."""
