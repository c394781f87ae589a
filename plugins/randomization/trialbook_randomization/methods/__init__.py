"""The bundled methods. Each is a pure function of its request and a random source."""

from trialbook_randomization.methods import blocks, coins, listed, minimization

METHODS = [
    coins.SIMPLE,
    blocks.BLOCK,
    blocks.STRATIFIED_BLOCK,
    minimization.MINIMIZATION,
    coins.BIG_STICK,
    coins.BLOCK_URN,
    blocks.CLUSTER,
    listed.LIST,
]
