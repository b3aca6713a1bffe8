"""Events, folding them into rows, and reading places and participants."""
