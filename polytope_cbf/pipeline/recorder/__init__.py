"""The flight recorder: a checkpoint and the calls since, written as an MCAP bag on an incident."""
