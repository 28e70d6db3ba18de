"""Work of many runs: the paper's experiments, benchmarks and tuning."""
