"""The L1-plr lasso of Saperas-Riera, Mateu-Figueras and Martín-Fernández (2023)."""
