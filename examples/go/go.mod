module example.com/disktest

go 1.19
