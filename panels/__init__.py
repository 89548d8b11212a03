"""The two dock panels. They draw and take gestures, and leave all science to the engine."""
