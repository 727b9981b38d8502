"""One step each: load, call the model, validate, save."""
