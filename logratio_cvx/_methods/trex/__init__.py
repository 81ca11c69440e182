"""The TREX of Lederer and Müller (2015), minimised globally as in Bien et al. (2018)."""
