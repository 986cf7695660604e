"""Where the traces are: headers, navigation, shots and offsets. Start with `assignment`."""
