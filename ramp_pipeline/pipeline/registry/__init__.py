"""Model versions: registering them, their trials, the champion and the log of decisions."""
