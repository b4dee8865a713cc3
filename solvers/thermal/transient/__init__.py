"""A receiver's temperatures through time, as in a cloud, a trip or a loss of coolant."""
