"""The two ways of stepping an m-mode in time: implicit collocation, and explicit Runge-Kutta."""
