0 : i = 0
0 : a = alloc (3)
2 : SKIP
0 : t2 = i
0 : t3 = 3
0 : t1 = t2 < t3
0 : iffalse t1 goto 3
0 : t4 = i
0 : t6 = i
0 : t7 = 7
0 : t5 = t6 * t7
0 : a[t4] = t5
0 : t9 = i
0 : t10 = 1
0 : t8 = t9 + t10
0 : i = t8
0 : goto 2
3 : SKIP
0 : t12 = 2
0 : t11 = a[t12]
0 : write t11
0 : HALT
