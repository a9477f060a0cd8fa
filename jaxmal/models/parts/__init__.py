"""The parts that several models are built from: people, mosquitoes, seasons and travel."""
