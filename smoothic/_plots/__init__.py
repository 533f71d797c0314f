"""Drawing with matplotlib what the other layers have computed."""
