/* The phrase structure of C99, for timing. Its one conflict is the dangling else. */
%token NAME TYPE_NAME CONSTANT STRING SIZEOF ARROW INC DEC SHL SHR LE GE EQ NE AND OR DOTS
%token MUL_IS DIV_IS MOD_IS ADD_IS SUB_IS SHL_IS SHR_IS AND_IS XOR_IS OR_IS
%token TYPEDEF EXTERN STATIC AUTO REGISTER INLINE CONST RESTRICT VOLATILE STRUCT UNION ENUM
%token VOID CHAR SHORT INT LONG FLOAT DOUBLE SIGNED UNSIGNED BOOL COMPLEX
%token CASE DEFAULT IF ELSE SWITCH WHILE DO FOR GOTO CONTINUE BREAK RETURN
%%
file : external | file external ;
external : function | declaration ;
function : specifiers declarator block | specifiers declarator declarations block ;
declarations : declaration | declarations declaration ;

statement : labelled | block | simple | selection | loop | jump ;
labelled : NAME ':' statement | CASE constant ':' statement | DEFAULT ':' statement ;
block : '{' '}' | '{' block_items '}' ;
block_items : block_item | block_items block_item ;
block_item : declaration | statement ;
simple : ';' | expression ';' ;
selection : IF '(' expression ')' statement
          | IF '(' expression ')' statement ELSE statement
          | SWITCH '(' expression ')' statement ;
loop : WHILE '(' expression ')' statement
     | DO statement WHILE '(' expression ')' ';'
     | FOR '(' simple simple ')' statement
     | FOR '(' simple simple expression ')' statement
     | FOR '(' declaration simple ')' statement
     | FOR '(' declaration simple expression ')' statement ;
jump : GOTO NAME ';' | CONTINUE ';' | BREAK ';' | RETURN ';' | RETURN expression ';' ;

declaration : specifiers ';' | specifiers definitions ';' ;
specifiers : storage | storage specifiers | type | type specifiers
           | qualifier | qualifier specifiers | INLINE | INLINE specifiers ;
definitions : definition | definitions ',' definition ;
definition : declarator | declarator '=' initializer ;
storage : TYPEDEF | EXTERN | STATIC | AUTO | REGISTER ;
type : VOID | CHAR | SHORT | INT | LONG | FLOAT | DOUBLE | SIGNED | UNSIGNED | BOOL | COMPLEX
     | record | enumeration | TYPE_NAME ;
qualifier : CONST | RESTRICT | VOLATILE ;
qualifiers : qualifier | qualifiers qualifier ;
record : record_kind NAME | record_kind '{' members '}' | record_kind NAME '{' members '}' ;
record_kind : STRUCT | UNION ;
members : member | members member ;
member : base_type fields ';' ;
base_type : type | type base_type | qualifier | qualifier base_type ;
fields : field | fields ',' field ;
field : declarator | ':' constant | declarator ':' constant ;
enumeration : ENUM NAME | ENUM '{' enumerators '}' | ENUM '{' enumerators ',' '}'
            | ENUM NAME '{' enumerators '}' | ENUM NAME '{' enumerators ',' '}' ;
enumerators : enumerator | enumerators ',' enumerator ;
enumerator : NAME | NAME '=' constant ;
declarator : direct | pointer direct ;
direct : NAME | '(' declarator ')'
       | direct '[' ']' | direct '[' assignment ']' | direct '[' '*' ']'
       | direct '[' qualifiers ']' | direct '[' qualifiers assignment ']'
       | direct '[' qualifiers '*' ']' | direct '[' qualifiers STATIC assignment ']'
       | direct '[' STATIC assignment ']' | direct '[' STATIC qualifiers assignment ']'
       | direct '(' ')' | direct '(' signature ')' | direct '(' names ')' ;
pointer : '*' | '*' qualifiers | '*' pointer | '*' qualifiers pointer ;
signature : parameters | parameters ',' DOTS ;
parameters : parameter | parameters ',' parameter ;
parameter : specifiers | specifiers declarator | specifiers abstract ;
names : NAME | names ',' NAME ;
full_type : base_type | base_type abstract ;
abstract : pointer | nameless | pointer nameless ;
nameless : '(' abstract ')'
         | '[' ']' | '[' assignment ']' | '[' '*' ']' | '(' ')' | '(' signature ')'
         | nameless '[' ']' | nameless '[' assignment ']' | nameless '[' '*' ']'
         | nameless '(' ')' | nameless '(' signature ')' ;
initializer : assignment | '{' initializers '}' | '{' initializers ',' '}' ;
initializers : initializer | designators '=' initializer
             | initializers ',' initializer | initializers ',' designators '=' initializer ;
designators : designator | designators designator ;
designator : '[' constant ']' | '.' NAME ;

constant : conditional ;
expression : assignment | expression ',' assignment ;
assignment : conditional | unary becomes assignment ;
becomes : '=' | MUL_IS | DIV_IS | MOD_IS | ADD_IS | SUB_IS | SHL_IS | SHR_IS | AND_IS | XOR_IS | OR_IS ;
conditional : either | either '?' expression ':' conditional ;
either : both | either OR both ;
both : bit_or | both AND bit_or ;
bit_or : bit_xor | bit_or '|' bit_xor ;
bit_xor : bit_and | bit_xor '^' bit_and ;
bit_and : equality | bit_and '&' equality ;
equality : order | equality EQ order | equality NE order ;
order : shift | order '<' shift | order '>' shift | order LE shift | order GE shift ;
shift : sum | shift SHL sum | shift SHR sum ;
sum : product | sum '+' product | sum '-' product ;
product : cast | product '*' cast | product '/' cast | product '%' cast ;
cast : unary | '(' full_type ')' cast ;
unary : postfix | INC unary | DEC unary | sign cast | SIZEOF unary | SIZEOF '(' full_type ')' ;
sign : '&' | '*' | '+' | '-' | '~' | '!' ;
postfix : primary | postfix '[' expression ']' | postfix '(' ')' | postfix '(' arguments ')'
        | postfix '.' NAME | postfix ARROW NAME | postfix INC | postfix DEC
        | '(' full_type ')' '{' initializers '}' | '(' full_type ')' '{' initializers ',' '}' ;
arguments : assignment | arguments ',' assignment ;
primary : NAME | CONSTANT | STRING | '(' expression ')' ;
