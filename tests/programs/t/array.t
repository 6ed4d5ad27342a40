0 : arr = alloc (10)
0 : i = 0
0 : t1 = 0
0 : i = t1
2 : SKIP
0 : t3 = i
0 : t4 = 10
0 : t2 = t3 < t4
0 : iffalse t2 goto 3
0 : t5 = i
0 : t6 = i
0 : arr[t5] = t6
0 : t8 = i
0 : t9 = 1
0 : t7 = t8 + t9
0 : i = t7
0 : goto 2
3 : SKIP
0 : t10 = i
0 : write t10
0 : HALT
