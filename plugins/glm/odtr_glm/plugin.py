"""The hooks through which odtr finds these components."""
