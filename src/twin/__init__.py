"""A real-time digital twin of an ebullated-bed hydrocracking recycle reactor."""
