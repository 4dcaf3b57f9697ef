"""The statistical model: noise, likelihood and posterior."""
