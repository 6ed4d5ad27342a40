// A compiler from SC to SSM, for the tests of `lowerlab test`. -DSWAPPED gives it a bug.
#include <cctype>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <map>
#include <sstream>
#include <string>

std::istringstream words;
std::map<std::string, size_t> addresses;

[[noreturn]] void reject(const std::string &word) {
  std::cerr << "unexpected `" << word << "`\n";
  std::exit(1);
}

std::string read_word() {
  std::string word;
  words >> word;
  return word;
}

std::string translate_expression() {
  static const std::map<std::string, std::string> opcodes = {
      {"+", "iadd"}, {"-", "isub"}, {"*", "imul"}, {"/", "idiv"}, {"%", "imod"}};
  std::string word = read_word();
  if (opcodes.count(word)) {
    std::string left = translate_expression(), right = translate_expression();
#ifdef SWAPPED
    std::swap(left, right);
#endif
    return left + right + opcodes.at(word) + "\n";
  }
  if (addresses.count(word)) return "ildc " + std::to_string(addresses[word]) + "\nload\n";
  std::string digits = word.substr(word[0] == '~');
  if (digits.empty() || digits.find_first_not_of("0123456789") != digits.npos) reject(word);
  return std::string("ildc ") + (word[0] == '~' ? "-" : "") + digits + "\n";
}

int main(int, char **arguments) {
  std::ifstream file(arguments[1]);
  std::string text;
  for (char character; file.get(character);) text += character == ';' ? " ; " : std::string(1, character);
  words.str(text);
  for (std::string name; !(name = read_word()).empty();) {
    for (unsigned char character : name)
      if (!std::isalpha(name[0]) || !(std::isalnum(character) || character == '_')) reject(name);
    if (read_word() != "=") reject(name);
    std::string code = translate_expression();
    if (read_word() != ";") reject(name);
    addresses.emplace(name, addresses.size());
    std::cout << "ildc " << addresses[name] << "\n" << code << "store\n";
  }
}
