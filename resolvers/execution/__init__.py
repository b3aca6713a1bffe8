"""From a request to its answer: limits, the executor, and streams."""
