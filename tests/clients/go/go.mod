module driver

go 1.19

require baton.example/baton.git/client/go v0.2.0

replace baton.example/baton.git/client/go => ../../../client/go
