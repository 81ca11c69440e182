"""The knockoff filter of Barber and Candès (2015), with the statistics of Bien et al. (2018)."""
