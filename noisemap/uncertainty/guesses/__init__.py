"""Each kind of guess has a function here, which finds it in a job and can vary it."""
