const passwordInUrl = /(\b[a-z][\w+.-]{0,30}:\/\/[^\s:/@]*:)[^\s/]+@/gi;
const passwordInPairs = /(password=)[^\s&'"]+/gi;
const passwordInText = /(password["']?\s*[:=]?\s*e?)'(?:[^'\\]|\\.|'')*'/gi;

/** Masks passwords in URLs, `password=` pairs and SQL, so that the text can be logged. */
export function withoutPasswords(text: string): string {
  return text.replaceAll(passwordInUrl, '$1…@').replaceAll(passwordInPairs, '$1…').replaceAll(passwordInText, "$1'…'");
}
