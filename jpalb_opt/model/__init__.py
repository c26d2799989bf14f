"""The network: a Scenario goes in and a Problem comes out."""
