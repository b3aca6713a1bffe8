"""The vocabulary: events, ids, text, times, errors, the viewer. It depends on nothing else of ours."""
