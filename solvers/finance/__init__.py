"""The cost of a plant's energy and the return on its investment, by discounted cash flow."""
