"""Units, typed values, and the sections that every layer may know: `Grid` and `Material`."""
