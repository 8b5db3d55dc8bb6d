convex = exponential = general = combined = None
