"""The estimators, one package each. ``records`` lists them."""
