"""Statistics of a fitted model: a `Fit` goes in, plain values come out, and nothing is printed."""
