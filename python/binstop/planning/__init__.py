"""What to do with the rest of the beam time: how long until a stop, how long at each angle, and at which angles."""
