label: Baseline
position: 2
