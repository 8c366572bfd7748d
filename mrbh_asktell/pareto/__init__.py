"""Pure functions on (n, m) arrays of finite objective values, all minimized."""
