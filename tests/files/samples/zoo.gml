# Two towns share a label, and one node is on its own.
graph [
  label "Sample"
  node [ id 0 label "K&#246;ln" Longitude 0.0 Latitude 0.0 ]
  node [ id 1 label "Springfield" Longitude 1.0 Latitude 0.0 ]
  node [ id 2 label "Island" ]
  node [ id 3 label "Springfield" ]
  node [ id 4 label "São Paulo, SP" Longitude 3.0 Latitude 0.0 ]
  edge [ source 0 target 1 LinkSpeed "1" LinkSpeedUnits "G" LinkSpeedRaw 1000000000.0 ]
  edge [ source 1 target 0 LinkLabel "Dark fibre, 2 Gbps" ]
  edge [ source 1 target 1 ]
  edge [ source 1 target 3 LinkLabel "Completion 2007-2008" ]
  edge [ source 1 target 4 LinkLabel "OC-192c" ]
]
