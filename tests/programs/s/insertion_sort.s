/* Input is a count, and then that many integers, laid out in any way. */
{
  int[20] a; int n; int i;
  read (n);
  while (i < n) {
    int item; int j; int moving;
    read (item);
    j = i; moving = j > 0;
    while (moving)
      if (a[j - 1] > item) { a[j] = a[j - 1]; j = j - 1; moving = j > 0; }
      else moving = 0;
    a[j] = item;
    i++;
  }
  i = 0;
  do { print (a[i]); i++; } while (i < n);
}
