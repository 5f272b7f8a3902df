"""Lists the candidates from the sources to a receiver, each with a quick estimate of its energy."""
