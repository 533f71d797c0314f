"""The small-sample guard, which decides the models that the rows can support."""
