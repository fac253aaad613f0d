module baton.example/baton.git/client/go

go 1.19
