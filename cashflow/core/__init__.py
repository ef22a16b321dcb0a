"""Words, errors, money and time: what every other package stands on."""
