"""The Gibbs sampler: Markov chains over weighted networks, and the questions that they answer."""
