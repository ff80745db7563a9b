"""The compiled Runge-Kutta stage, generated from the structure of a physics."""
