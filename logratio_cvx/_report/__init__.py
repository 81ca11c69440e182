"""The one-page report on a study."""
