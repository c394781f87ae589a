label: Week 12
position: 4
