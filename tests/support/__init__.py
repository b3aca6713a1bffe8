"""What the tests share: a directory in this process, real servers, made-up data, and plain models of the rules."""
