"""How well a method predicts samples that it has not seen."""
