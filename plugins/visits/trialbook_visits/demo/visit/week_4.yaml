label: Week 4
position: 3
