"""The rules that define a ramp, and the labels that they give to measured power."""
