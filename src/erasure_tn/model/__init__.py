"""What a user says: parameters, units, sites and states; and how that is compiled."""
