"""Yu and Hur's LSTM."""
