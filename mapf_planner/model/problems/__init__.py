"""Problems in whole steps and in continuous time, their plans, and the validators."""
