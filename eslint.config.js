import js from "@eslint/js";
import globals from "globals";

export default [
  // Virtual environments and build output hold other projects' scripts.
  { ignores: ["*", "!functions/", "!eslint.config.js"] },
  js.configs.recommended,
  {
    files: ["functions/**/*.js"],
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: ["error", "smart"],
      // `{ unwanted, ...rest }` is how the scripts copy an object without a key.
      "no-unused-vars": ["error", { ignoreRestSiblings: true }],
      "no-var": "error",
      "prefer-const": "error",
    },
  },
];
