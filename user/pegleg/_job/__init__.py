"""The stages of sfdemultiple in order, what they find, and what each costs. Start with `driver`."""
